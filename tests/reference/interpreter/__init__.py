"""A slow, plain interpreter of a plant of components. It uses nothing of Sojourn.

Every unit is kept on its own, and the plant is never split. In the order of reading:

    times      distributions
    structure  gates, networks and their flow
    parts      what a plant is made of
    keys       from the keys of a model file to those parts
    state      a state of the plant, and what works and runs in it
    timers     what can happen next in a state
    rules      what each event does
    chain      the states and events, numbered and remembered for the two drivers
    measures   what each measure asks
    exact      the driver that lists all states
    sampled    the driver that draws histories
"""
