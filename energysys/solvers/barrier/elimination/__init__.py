"""The factorisation of the barrier's linear system, by nested dissection in time.

Each level eliminates some rows, and passes the Schur complement of the others to the next:

1. `steps`: the rows that only one time step touches, such as capacity limits.
2. `windows`: the rows inside a window of consecutive steps. Those that two windows share are a *separator*.
3. `chain`: the separators inside a chain of consecutive windows.
4. `factorisation`: the dense *root*, which has the separators between chains, and the border.

`plan` is the symbolic analysis that chooses these levels, with the help of `ordering`. The last three levels
use the sparse factorisation in `supernodal`, and that uses the dense kernels in `panel`. Start reading at
`factorisation`.
"""
