`timescale 1ns/1ps
primitive choose (y, a, b, s);
  output y; input a, b, s;
  table 0 ? 0 : 0; 1 ? 0 : 1; ? 0 1 : 0; ? 1 1 : 1; 00x : 0; 11x : 1; endtable
endprimitive
primitive store (output reg q = 1'b0, input flag, c, d);
  table * ? ? : ? : x; ? r 0 : ? : 0; ? (01) 1 : ? : 1; ? n ? : ? : -; ? b * : ? : -; endtable
endprimitive
`celldefine
module SCAN (output Q, input C, input [1:0] D, input S);
  reg flag;
  choose (n, D[0], D[1], S); store #0.01 (Q, flag, late, n); not (normal, S);
  specify
    specparam rise = 0.1:0.2:0.3, PATHPULSE$ = (0, 1);
    if (S == 1'b1) (posedge C => (Q +: D[1])) = (rise, 0.15);
    ifnone (C *> Q) = 0.1, 0.2;
    $setuphold (posedge C &&& normal, D, -0.01, 0.05, flag, , , late, );
    $width (edge [01, x1] C, 0.02, 0, flag);
  endspecify
endmodule
module PAD (inout P, input A, E, output Y);
  bufif1 (P, A, E); assign (weak0, weak1) P = Y; buf (Y, P);
  specify (A, E *> P) = (1, 2, 3, 4, 5, 6); (P => Y) = 0.1; endspecify
endmodule
`endcelldefine
module top (input [1:0] a, input c, output q, inout p);
  wand both; trireg kept;
  SCAN f (q, c, a, kept); PAD u (.P(p), .A(q), .E(c), .Y(both));
  choose #(0.1, 0.2) (both, a[0], a[1], c); notif0 (pull0, highz1) #0.1 (kept, a[0], c); tran (p, other);
endmodule
