"""The report that can be explored: its charts are described here, and drawn by plotly in the browser."""
