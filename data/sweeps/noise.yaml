# At what noise does the paper's TLS stop naming both sources on the 14-bus system,
# and at what noise does it stop recovering their waveforms?
format: 1
notebook: 04_tls_14_bus
parameters:
  trials: 50
  show_literal: false
grid:
  noise: [0.002, 0.008, 0.02, 0.04, 0.08]
  parameter_error: [0.1, 0.3]
