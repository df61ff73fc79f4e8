"""The commands that show how input is understood."""
