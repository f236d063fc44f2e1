"""Running Graphviz, and finishing the SVG that it makes."""
