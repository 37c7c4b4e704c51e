//! Linear algebra shared by the eTRS module and the SQP loop.
