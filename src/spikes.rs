//! Cosmic rays.
