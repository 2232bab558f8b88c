# A self-timed FIFO under a Verilog bench that answers its handshakes. It needs Icarus Verilog.
version: 1
netlist: fifo.v
models: sky130_hd
bench: bench.v
cycle: out_request
