# Two clients share a mutex that exists only as transistors. A C-element passes each grant on.
#
#   involute sim arbiter.yaml --delay device
version: 1
models: sky130_hd
spice_cells: asynchronous.spice

circuit:
  name: arbiter
  inputs: [r1, r2]
  outputs: [a1, a2]
  gates:
    g1, g2: mutex(r1, r2)
    a1: c2(r1, g1)
    a2: c2(r2, g2)

sources:
  first: {request: r1, acknowledge: a1, tokens: 20, response: [50ps, 400ps]}
  second: {request: r2, acknowledge: a2, tokens: 20, response: [50ps, 400ps]}
exclusive: [[g1, g2]]
