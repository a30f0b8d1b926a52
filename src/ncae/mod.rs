//! ncae
