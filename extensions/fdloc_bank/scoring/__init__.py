"""How often each method is right.

judge           one result against the truth, and many judgements as rates
comparison      the methods against each other, in paired tests
forms           further forms of the rivals, which only the comparisons run
score, contest  every method on the simulated events, and on the IEEE-NASPI contest
"""
