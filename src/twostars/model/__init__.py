"""Private. What a model is: all that estimation, inspection and policy know of one."""
