# Where do the paper's two claims for TLS hold beyond its three grids? Notebook 18 draws the answer.
# Each seed picks two source machines, and each network gets the same typical machine data.
format: 1
notebook: 04_tls_14_bus
parameters:
  machines: typical
  sources: []
  buses: []
  trials: 15
  show_literal: false
grid:
  network:
    - case5
    - case6ww
    - case9
    - create_cigre_network_hv
    - case14
    - case24_ieee_rts
    - GBreducednetwork
    - case30
    - case39
    - case57
    - case89pegase
    - case118
    - case145
    - iceland
    - case_illinois200
    - case300
  seed: [700000, 700100, 700200, 700300]
