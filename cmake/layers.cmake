# The layers of the transport, in the order of the forward pass. Each is one header,
# src/kernels/common/layers/NAME.h.
set(layers
  polish
  warps
  spreads
)

set(reversed_layers ${layers})
list(REVERSE reversed_layers)
list(TRANSFORM layers REPLACE ".+" "#include \"common/layers/\\0.h\"\n" OUTPUT_VARIABLE includes)
list(TRANSFORM layers REPLACE ".+" " X(\\0)" OUTPUT_VARIABLE forward)
list(TRANSFORM reversed_layers REPLACE ".+" " X(\\0)" OUTPUT_VARIABLE backward)
string(CONCAT layer_list "#pragma once\n" ${includes} "#define EACH_LAYER(X)" ${forward} "\n"
       "#define EACH_LAYER_REVERSED(X)" ${backward} "\n")
file(CONFIGURE OUTPUT generated/layer_list.h CONTENT "${layer_list}")
