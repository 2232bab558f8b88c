# An adder whose matched delay is long enough for these ten tokens, but not for all. `involute margins` tells.
version: 1
netlist: adder.v
models: sky130_hd

sources:
  left: {request: req, acknowledge: ack, data: [a, b], tokens: 10}
sinks:
  right: {request: done, acknowledge: taken, data: sum}
