"""What a result tells inference and the plots about itself, and the formulas that several results share."""
