"""From files as people have them to prices.

`sources` unpacks paths into sheets of cells, `layout` finds the tables in a sheet, and `tables` turns each into dated
columns. `fields` picks one column an asset, `screening` leaves out what is no price, and `joining` aligns the rest.
"""
