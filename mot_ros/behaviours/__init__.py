"""What is made of people alone: following, and lines and zones."""
