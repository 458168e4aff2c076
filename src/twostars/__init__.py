"""When the natural rate r* falls, how far should the inflation target π* rise?"""
