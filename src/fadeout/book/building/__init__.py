"""Run the chapters, and feed them to Sphinx."""
