"""How one design behaves on a known population.

`simulate` is the entry. An `Experiment` (in `replicates`) draws samples at random, or `enumeration`
lists them all. `batches` grows them and works out their estimates, `costs` prices them, and
`summary` turns them into a few figures. `workers` and `progress` serve any long work.
"""
