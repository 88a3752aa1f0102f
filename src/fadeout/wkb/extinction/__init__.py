"""The optimal path to extinction and its constant (Kamenev and Meerson; Clancy and Tjia)."""
