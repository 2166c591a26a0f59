"""Planted faults: known mistakes of trackers, and the answers that each would give.

The suite uses them to show that its cases expose something, and `conform` to recognise a tracker's
mistake. They wrap the engines from outside; no engine has a switch for one.
"""
