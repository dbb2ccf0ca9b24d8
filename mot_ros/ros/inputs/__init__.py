"""What the nodes subscribe to, and how those streams are doing."""
