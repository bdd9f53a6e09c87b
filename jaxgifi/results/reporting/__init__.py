"""What results use to show themselves: labelled tables, summaries, tests and the data's own scale."""
