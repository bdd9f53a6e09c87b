"""The cross products of one chunk of rows, by the kernel that suits its shape and backend."""
