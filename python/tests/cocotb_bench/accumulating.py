"""A cocotb bench for examples/chip/chip.v, which writes at the clock's edge as one for RTL does."""

import random
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge


@cocotb.test()
async def products_add_up(dut: Any) -> None:
    dut.clear.value, dut.a.value, dut.b.value = 1, 0, 0
    clock: Any = Clock(dut.clk, 4, "ns")
    cocotb.start_soon(clock.start())
    # This is the edge at time 0, and the only one that clears the sum.
    await RisingEdge(dut.clk)
    dut.clear.value = 0
    numbers, total = random.Random(1), 0
    for _ in range(50):
        a, b = numbers.randrange(4), numbers.randrange(4)
        dut.a.value, dut.b.value = a, b
        await RisingEdge(dut.clk)
        assert dut.sum.value == total
        total = (total + a * b) % 16
