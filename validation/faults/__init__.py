"""Planted faults. They wrap the engines from outside; no engine has a switch for one."""
