# Standby as a gate. Files of format 1 must keep their meaning for ever: never edit this one.
format: 1
components:
  duty: {mttf: 100}
  spare: {mttf: 50}
structure: standby(duty, spare)
fail_while_down: no
