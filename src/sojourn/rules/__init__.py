"""The firing rules of a plant, written once for the state space and the simulator.

One step
--------
A move at a rate or after a time, or a date of the calendars, starts a step:

1. The unit moves. If it begins to wait for a part, it orders one. If it is an order,
   the part goes to the first unit that waits (`unit_moves`).
2. The triggers that were emitted fire in turn, and may emit others (`unit_moves`).
3. The first instant transition whose condition holds fires, with its own steps 1 and 2,
   and so on until none is enabled (`instant_transitions`).
4. After a failure, spares are started (`failure_to_start`). One that fails to start
   leads to steps 2 and 3 again.

`step` puts these together. `paces` says which timers then run, and how fast.

The rules act on a `PlantState`, of which there are two kinds. The state space counts
the units in each state, and follows every outcome of a random choice. The simulator
keeps each unit with its timers, and samples one outcome.
"""
