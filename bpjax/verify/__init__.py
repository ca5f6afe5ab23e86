"""Do these limits hold for these units, on patterns that did not steer the search?"""
