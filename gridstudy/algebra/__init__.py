"""Linear problems that are built an array at a time. It knows no grid."""
