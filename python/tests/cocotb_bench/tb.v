`timescale 1ns/1ps
module tb;
  reg reset_n, in_request, out_acknowledge;
  wire in_acknowledge, out_request;
  fifo dut(.*);
endmodule
