"""Events with a known source. They come from ANDES, an optional extra, and not from our own model.

andes_model, system     ANDES's cases, and their linearised and nonlinear simulation
forcing, events, pmus   what a faulty device does, a seeded event, and its recording
conditions              which PMUs there are, and what is wrong in the control room
synthetic               recordings made of formulas, which need no simulator
"""
