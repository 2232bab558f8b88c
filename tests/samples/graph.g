# A C-element, with a choice and a dummy.
.model sample
.inputs a b
.outputs y
.dummy skip
.initial state !a !b
.graph
idle a+ b+/1
a+ b+
b+ y+
y+ a- b-
a- y-
b- y-
y- idle
b+/1 skip
skip b-/1
b-/1 idle
.marking {idle}
.end
