"""The charts of a report, each as HTML that holds a Plotly figure. One with nothing to show is empty."""
