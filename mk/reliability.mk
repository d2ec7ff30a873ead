# Long runs that the ordinary tests only sample. docs/reliability.md explains them.
