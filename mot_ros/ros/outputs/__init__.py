"""What the nodes publish, a file for each group of topics."""
