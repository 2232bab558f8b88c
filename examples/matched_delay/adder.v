// A bundled-data stage: a four-bit ripple-carry adder, and a line of buffers that delays its request.
module adder(input req, input [3:0] a, b, output ack, output done, output [4:0] sum, input taken);
  localparam BUFFERS = 14;

  wire [3:1] carry;
  sky130_fd_sc_hd__ha_1 bit0(.A(a[0]), .B(b[0]), .SUM(sum[0]), .COUT(carry[1]));
  sky130_fd_sc_hd__fa_1 bits[3:1](.A(a[3:1]), .B(b[3:1]), .CIN(carry), .SUM(sum[3:1]), .COUT({sum[4], carry[3:2]}));

  wire [BUFFERS-1:1] line;
  sky130_fd_sc_hd__buf_1 delay[BUFFERS-1:0](.A({line, req}), .X({done, line}));
  sky130_fd_sc_hd__buf_1 answer(.A(taken), .X(ack));
endmodule
