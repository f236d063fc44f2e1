"""Arrays in, numbers with errors out. Solvers know no names, files or plants."""
