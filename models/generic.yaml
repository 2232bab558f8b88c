# The built-in cells. Their values are round numbers in the range of a 130 nm process, and describe no real one.
# docs/models.md explains the keys.
version: 1
models: generic
supply: 1.2V
---
cell: INV
inputs: {A: 2fF}
outputs:
  Y: {function: "!A", delay: [14ps, 12ps], drive: [5kohm, 4kohm], energy: 1.5fJ}
---
cell: INV4
inputs: {A: 8fF}
outputs:
  Y: {function: "!A", delay: [14ps, 12ps], drive: [1.25kohm, 1kohm], energy: 6fJ}
---
cell: BUF
inputs: {A: 2fF}
outputs:
  Y: {function: "A", delay: 32ps, drive: [5kohm, 4kohm], energy: 4fJ}
---
cell: BUF4
inputs: {A: 2fF}
outputs:
  Y: {function: "A", delay: 45ps, drive: [1.25kohm, 1kohm], energy: 13fJ}
---
cell: DELAY
inputs: {A: 2fF}
outputs:
  Y: {function: "A", delay: 100ps, drive: [5kohm, 4kohm], energy: 10fJ}
---
cell: NAND2
inputs: {A: 2fF, B: 2fF}
outputs:
  Y:
    function: "!(A & B)"
    energy: 2.5fJ
    stage:
      capacitance: 4fF
      pure_delay: 4ps
      memory: 10ps
      rise: {A: 20ps, B: 22ps, together: 13.5ps}
      fall: {A: 20ps, B: 22ps, together: 25ps}
---
cell: NAND3
inputs: {A: 2fF, B: 2fF, C: 2fF}
outputs:
  Y:
    function: "!(A & B & C)"
    energy: 3.5fJ
    stage:
      capacitance: 5fF
      pure_delay: 4ps
      memory: 10ps
      rise: {A: 24ps, B: 26ps, C: 28ps, together: 13ps}
      fall: {A: 28ps, B: 30ps, C: 32ps, together: 38ps}
---
cell: NAND4
inputs: {A: 2fF, B: 2fF, C: 2fF, D: 2fF}
outputs:
  Y: {function: "!(A & B & C & D)", delay: [28ps, 40ps], drive: [5kohm, 9kohm], energy: 4.5fJ}
---
cell: NOR2
inputs: {A: 2fF, B: 2fF}
outputs:
  Y:
    function: "!(A | B)"
    energy: 2.5fJ
    stage:
      capacitance: 4fF
      pure_delay: 4ps
      memory: 10ps
      rise: {A: 34ps, B: 31ps, together: 40ps}
      fall: {A: 18ps, B: 16ps, together: 11.5ps}
---
cell: NOR3
inputs: {A: 2fF, B: 2fF, C: 2fF}
outputs:
  Y:
    function: "!(A | B | C)"
    energy: 3.5fJ
    stage:
      capacitance: 5fF
      pure_delay: 4ps
      memory: 10ps
      rise: {A: 58ps, B: 55ps, C: 52ps, together: 70ps}
      fall: {A: 22ps, B: 20ps, C: 18ps, together: 11ps}
---
cell: NOR4
inputs: {A: 2fF, B: 2fF, C: 2fF, D: 2fF}
outputs:
  Y: {function: "!(A | B | C | D)", delay: [80ps, 22ps], drive: [16kohm, 4kohm], energy: 4.5fJ}
---
cell: AND2
inputs: {A: 2fF, B: 2fF}
outputs:
  Y: {function: "A & B", delay: [42ps, 40ps], drive: [5kohm, 4kohm], energy: 5fJ}
---
cell: AND3
inputs: {A: 2fF, B: 2fF, C: 2fF}
outputs:
  Y: {function: "A & B & C", delay: [51ps, 44ps], drive: [5kohm, 4kohm], energy: 6fJ}
---
cell: AND4
inputs: {A: 2fF, B: 2fF, C: 2fF, D: 2fF}
outputs:
  Y: {function: "A & B & C & D", delay: [60ps, 48ps], drive: [5kohm, 4kohm], energy: 7fJ}
---
cell: OR2
inputs: {A: 2fF, B: 2fF}
outputs:
  Y: {function: "A | B", delay: [36ps, 54ps], drive: [5kohm, 4kohm], energy: 5fJ}
---
cell: OR3
inputs: {A: 2fF, B: 2fF, C: 2fF}
outputs:
  Y: {function: "A | B | C", delay: [39ps, 76ps], drive: [5kohm, 4kohm], energy: 6fJ}
---
cell: OR4
inputs: {A: 2fF, B: 2fF, C: 2fF, D: 2fF}
outputs:
  Y: {function: "A | B | C | D", delay: [42ps, 98ps], drive: [5kohm, 4kohm], energy: 7fJ}
---
cell: XOR2
inputs: {A: 4fF, B: 4fF}
outputs:
  Y: {function: "A ^ B", delay: 45ps, drive: [9kohm, 6kohm], energy: 7fJ}
---
cell: XNOR2
inputs: {A: 4fF, B: 4fF}
outputs:
  Y: {function: "!(A ^ B)", delay: 45ps, drive: [9kohm, 6kohm], energy: 7fJ}
---
cell: AOI21
inputs: {A: 2fF, B: 2fF, C: 2fF}
outputs:
  Y: {function: "!(A & B | C)", delay: [36ps, 24ps], drive: [9kohm, 6kohm], energy: 3.5fJ}
---
cell: OAI21
inputs: {A: 2fF, B: 2fF, C: 2fF}
outputs:
  Y: {function: "!((A | B) & C)", delay: [34ps, 24ps], drive: [9kohm, 6kohm], energy: 3.5fJ}
---
cell: AOI22
inputs: {A: 2fF, B: 2fF, C: 2fF, D: 2fF}
outputs:
  Y: {function: "!(A & B | C & D)", delay: [42ps, 28ps], drive: [9kohm, 6kohm], energy: 4.5fJ}
---
cell: OAI22
inputs: {A: 2fF, B: 2fF, C: 2fF, D: 2fF}
outputs:
  Y: {function: "!((A | B) & (C | D))", delay: [42ps, 28ps], drive: [9kohm, 6kohm], energy: 4.5fJ}
---
cell: MUX2
inputs: {A: 2fF, B: 2fF, S: 2fF}
outputs:
  Y: {function: "A & !S | B & S", delay: 60ps, drive: [5kohm, 4kohm], energy: 8fJ}
---
cell: MAJ3
inputs: {A: 2fF, B: 2fF, C: 2fF}
outputs:
  Y: {function: "A & B | B & C | A & C", delay: 65ps, drive: [5kohm, 4kohm], energy: 8fJ}
---
cell: TBUF
inputs: {A: 2fF, E: 2fF}
outputs:
  Y: {function: "A", three_state: "!E", delay: 40ps, drive: [8kohm, 6kohm], energy: 5fJ}
---
cell: C2
inputs: {A: 2fF, B: 2fF}
outputs:
  Q:
    function: "A & B | Q & (A | B)"
    energy: 7fJ
    stage:
      capacitance: 10fF
      pure_delay: 18ps
      memory: 10ps
      keeper: 60ps
      rise: {A: 56ps, B: 54ps, together: 63ps}
      fall: {A: 62ps, B: 60ps, together: 70ps}
---
cell: LATCH
inputs: {D: 2fF, E: 2fF}
state:
  IQ: {enable: E, data: D}
outputs:
  Q: {function: "IQ", delay: 70ps, drive: [5kohm, 4kohm], energy: 10fJ}
---
cell: DFF
inputs: {D: 2fF, CK: 2fF}
state:
  IQ: {clock: CK, data: D}
outputs:
  Q: {function: "IQ", delay: 90ps, drive: [5kohm, 4kohm], energy: 16fJ}
---
cell: DFFR
inputs: {D: 2fF, CK: 2fF, R: 2fF}
state:
  IQ: {clock: CK, data: D, clear: R}
outputs:
  Q: {function: "IQ", delay: 100ps, drive: [5kohm, 4kohm], energy: 18fJ}
---
# The functions of the three arbiters give only their state at time 0: src/environment/arbiter.rs runs them.
cell: MUTEX
inputs: {r1: 2fF, r2: 2fF}
outputs:
  g1: {function: "r1 & (!r2 | g1)", delay: [50ps, 40ps], drive: [5kohm, 4kohm], energy: 6fJ}
  g2: {function: "r2 & (!r1 | g2)", delay: [50ps, 40ps], drive: [5kohm, 4kohm], energy: 6fJ}
---
cell: WAIT
inputs: {sig: 2fF, ctrl: 2fF}
outputs:
  san: {function: "ctrl & (sig | san)", delay: [50ps, 40ps], drive: [5kohm, 4kohm], energy: 7fJ}
---
cell: WAIT0
inputs: {sig: 2fF, ctrl: 2fF}
outputs:
  san: {function: "ctrl & (!sig | san)", delay: [50ps, 40ps], drive: [5kohm, 4kohm], energy: 6fJ}
---
cell: WAIT2
inputs: {sig: 2fF, ctrl: 2fF}
outputs:
  san: {function: "ctrl & sig | san & (ctrl | sig)", delay: [70ps, 70ps], drive: [5kohm, 4kohm], energy: 13fJ}
---
# Two NANDs in a loop, and a filter that waits until they differ. A slight mismatch decides an exact tie.
cell: MUTEX_STATIC
inputs: {r1: 2fF, r2: 2fF}
inner:
  n1: {function: "!(r1 & n2)", delay: 24ps, energy: 2.5fJ}
  n2: {function: "!(r2 & n1)", delay: 24.02ps, energy: 2.5fJ}
outputs:
  g1: {function: "!n1 & n2", delay: [50ps, 16ps], drive: [5kohm, 4kohm], energy: 3.5fJ}
  g2: {function: "!n2 & n1", delay: [50ps, 16ps], drive: [5kohm, 4kohm], energy: 3.5fJ}
---
# An inverting majority gate and an inverter in a loop.
cell: C2_STATIC
inputs: {A: 4fF, B: 4fF}
inner:
  n: {function: "!(A & B | Q & (A | B))", delay: [44ps, 38ps], energy: 5fJ}
outputs:
  Q: {function: "!n", load: 4fF, delay: [14ps, 12ps], drive: [5kohm, 4kohm], energy: 1.5fJ}
