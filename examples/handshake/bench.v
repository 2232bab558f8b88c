`timescale 1ps/1ps
// Both ends of the FIFO answer at once, so the circuit alone sets the pace. No recording could do that.
module bench;
  localparam TOKENS = 20;
  reg reset_n = 0, in_request = 0, out_acknowledge = 0;
  wire in_acknowledge, out_request;
  fifo dut(reset_n, in_request, in_acknowledge, out_request, out_acknowledge);

  initial begin
    #1000 reset_n = 1;
    repeat (TOKENS) begin
      in_request = 1;
      wait (in_acknowledge) in_request = 0;
      wait (!in_acknowledge);
    end
  end

  time previous;
  initial begin
    repeat (TOKENS) begin
      previous = $time;
      wait (out_request) out_acknowledge = 1;
      wait (!out_request) out_acknowledge = 0;
    end
    $display("%0d tokens, one every %0d ps", TOKENS, $time - previous);
    $finish;
  end

  initial #1000000 $fatal(1, "the handshake has stopped");
endmodule
