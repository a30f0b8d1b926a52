//! afs
