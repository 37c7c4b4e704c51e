//! Memory for faer's factorizations that is kept from one call to the next.

use std::mem::MaybeUninit;

use faer::dyn_stack::{MemStack, StackReq};

use crate::linalg::Buffer;

#[derive(Default)]
pub(super) struct Scratch(Buffer<MaybeUninit<u8>>);

impl Scratch {
    pub(super) fn stack(&mut self, request: StackReq) -> &mut MemStack {
        let bytes = request.unaligned_bytes_required().max(self.0.len());
        self.0.resize(bytes, MaybeUninit::uninit());
        MemStack::new(&mut self.0)
    }
}
