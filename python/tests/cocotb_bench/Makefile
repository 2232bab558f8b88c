SIM = icarus
VERILOG_SOURCES = handshake/fifo.v tb.v
TOPLEVEL = tb
MODULE = handshaking
include $(shell cocotb-config --makefiles)/Makefile.sim
