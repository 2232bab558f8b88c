// Three stages of a four-phase Muller pipeline in sky130 cells. A C-element is a majority gate that reads its output.
module stage(input reset_n, request, taken, output full);
  wire is_free, next;
  sky130_fd_sc_hd__inv_1 free(.A(taken), .Y(is_free));
  sky130_fd_sc_hd__maj3_1 vote(.A(request), .B(is_free), .C(full), .X(next));
  sky130_fd_sc_hd__and2_1 clear(.A(next), .B(reset_n), .X(full));
endmodule

module fifo(input reset_n, input in_request, output in_acknowledge, output out_request, input out_acknowledge);
  wire middle;
  stage first(reset_n, in_request, middle, in_acknowledge);
  stage second(reset_n, in_acknowledge, out_request, middle);
  stage third(reset_n, middle, out_acknowledge, out_request);
endmodule
