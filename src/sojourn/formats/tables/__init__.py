"""Models from spreadsheets: component lists, transition lists and rate matrices."""
