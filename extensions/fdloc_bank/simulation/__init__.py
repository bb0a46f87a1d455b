"""Events with a known source. They come from a simulator, and never from the locator's own model.

request, recipe             `simulate`, for a user; and an event of a suite
grids                       any grid, or a named one, as a `System` of either simulator
plants, operating_point     ... with typical constants where it has none, and its power flow
andes_grid, tops_model      ... in ANDES's equations, or in those of TOPS
andes_model                 ANDES's own cases
linear, system, damping     the linearised equations, their simulation, and their stability
events, disturbances        a seeded event, and what each kind of it does
forcing, line_trip          ... with a faulty device, or with a line that opens
stored, pmus, visibility    an event as it is cached, its recording, and whether it can be seen
conditions                  which PMUs there are, and what is wrong in the control room
synthetic                   recordings made of formulas, which need no simulator
"""
