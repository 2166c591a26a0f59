"""Tables and arrays of measurements or states, as people and other programs save them."""
