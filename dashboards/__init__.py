"""Tables, figures and the HTML report, made from the data frames and designs handed in."""
