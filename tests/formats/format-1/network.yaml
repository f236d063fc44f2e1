# A structure given as a network. Files of format 1 must keep their meaning for ever: never edit this one.
components:
  a: &unit {reliability: 0.9}
  b: *unit
  c: {<<: *unit, label: Common part}
structure:
  from: in
  to: out
  links: [[in, a], [in, b], [a, c], [b, c], [c, out]]
