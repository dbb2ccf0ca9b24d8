"""What is written, a file for each format."""
