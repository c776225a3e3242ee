"""The bed system's export, and how it joins the operations into one case table."""
