// Registers, a four-bit ripple-carry adder, and registers again. lowest_supply.py runs it.
module pipeline(input clk, input [3:0] a, b, output [4:0] sum);
  wire [3:0] x, y;
  wire [3:1] carry;
  wire [4:0] next;
  sky130_fd_sc_hd__dfxtp_1 operands[7:0](.CLK(clk), .D({a, b}), .Q({x, y}));
  sky130_fd_sc_hd__ha_1 bit0(.A(x[0]), .B(y[0]), .SUM(next[0]), .COUT(carry[1]));
  sky130_fd_sc_hd__fa_1 bits[3:1](.A(x[3:1]), .B(y[3:1]), .CIN(carry), .SUM(next[3:1]), .COUT({next[4], carry[3:2]}));
  sky130_fd_sc_hd__dfxtp_1 result[4:0](.CLK(clk), .D(next), .Q(sum));
endmodule
