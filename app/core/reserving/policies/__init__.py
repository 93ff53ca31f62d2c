"""What each product pays, defined once.

`book` is the table of a policy's fields, and `rules` says which values go together. A request's `contracts` and a
file's rows both become a book. `streams` turns a policy into streams of payments, whose amounts follow `shapes`.
No engine knows more of a product than its streams.
"""
