"""A cocotb bench for examples/handshake/fifo.v, which waits for the circuit's edges."""

from typing import Any

import cocotb
from cocotb.handle import Force, Release
from cocotb.triggers import FallingEdge, RisingEdge, Timer, with_timeout
from cocotb.utils import get_sim_time


async def reset(tb: Any) -> None:
    tb.reset_n.value = tb.in_request.value = tb.out_acknowledge.value = 0
    await Timer(2, "ns")
    tb.reset_n.value = 1
    await Timer(1, "ns")


async def send(tb: Any, tokens: int) -> None:
    for _ in range(tokens):
        tb.in_request.value = 1
        await RisingEdge(tb.in_acknowledge)
        tb.in_request.value = 0
        await FallingEdge(tb.in_acknowledge)


@cocotb.test()
async def tokens_pass_with_the_gates_delays(tb: Any) -> None:
    await reset(tb)
    source, arrivals = cocotb.start_soon(send(tb, 10)), []
    for _ in range(10):
        await with_timeout(RisingEdge(tb.out_request), 5, "ns")
        arrivals.append(get_sim_time("ps"))
        assert tb.dut.third.next.value == 1
        tb.out_acknowledge.value = 1
        await with_timeout(FallingEdge(tb.out_request), 5, "ns")
        tb.out_acknowledge.value = 0
    assert source.done()
    assert 1000 < arrivals[-1] - arrivals[-2] < 3000


@cocotb.test()
async def a_forced_net_holds_a_token_back(tb: Any) -> None:
    await reset(tb)
    tb.dut.middle.value = Force(0)
    tb.in_request.value = 1
    await Timer(5, "ns")
    assert (tb.in_acknowledge.value, tb.out_request.value) == (1, 0)
    tb.dut.middle.value = Release()
    await with_timeout(RisingEdge(tb.out_request), 5, "ns")
