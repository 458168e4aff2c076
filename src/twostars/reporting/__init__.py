"""Private. Tables, figures and the HTML page. They read saved results and compute none."""
