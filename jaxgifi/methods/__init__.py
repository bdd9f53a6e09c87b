"""The public functions and their results. Each method reads data, calls one solver and labels the answer."""
