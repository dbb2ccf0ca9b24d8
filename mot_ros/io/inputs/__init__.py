"""What is read, a file for each format."""
