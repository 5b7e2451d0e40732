"""Time series in the layouts of real downloads.

Read in this order: reading, layout, time_columns, body, dating.
"""
