"""The generated scene: the demo's input and the tests' truth."""
