"""`streamcut evaluate`: hiding known parents, and scoring the models and the simple rules on finding them.

A `Trial` holds the labelled events. A protocol turns it into questions, each of which says which events and
parents a method may see, and which reposts it is asked about. A method gets only that `TrialView`, and an
`Exam` scores its answers. `MethodComparison` runs every method under every chosen protocol.
"""
