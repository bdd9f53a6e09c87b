"""The `Method` classes that several public calls share, or that are too long to stand beside theirs."""
