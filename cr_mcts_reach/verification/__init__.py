"""The verifier: what `ok` promises, checked on the whole body in the scenario's own frame.

It knows no planner, and uses none of the boxes, rasters or overlap tests that the searches rely on.
"""
