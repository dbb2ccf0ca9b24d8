"""The executables, a file each."""
