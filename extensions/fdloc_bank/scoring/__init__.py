"""How often each method is right.

judge, answers      one result against the truth; and the same for whatever any method returns
summary             many of those as rates, with intervals and paired tests
scorecard           ... for people, with `scorecard_page`
comparison          our fit against its rivals, in paired tests
forms               further forms of the rivals and of our fit, which only the comparisons run
answer_files        answers that another program has written, against an exported key
contest             every method on the IEEE-NASPI contest
"""
