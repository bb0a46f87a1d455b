"""The open benchmark: suites of events, and any method's answers to them.

catalogue               the suites "quick", "full" and "sealed", and one for your own grid
evaluation              `evaluate`: what is missing from the cache is run, and all of it is judged
cases                   each event under each condition, with its name in the cache
entrants                the methods that are entered, as they travel to another process
trial                   what that process does: it makes an event, and asks a method
process, child          a process that can be stopped when a method hangs, and its main loop
store, fingerprint      the cache, and the digests of code by which it knows what has changed
revision, in_revision   the locator of a git revision, as a method
export, case_files      a suite as files for other programs
"""
