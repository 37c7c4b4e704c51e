//! Memory for faer's factorizations that is kept from one call to the next.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};

#[derive(Default)]
pub(super) struct Scratch(Option<MemBuffer>);

impl Scratch {
    pub(super) fn stack(&mut self, request: StackReq) -> &mut MemStack {
        self.0
            .take_if(|buffer| !MemStack::new(buffer).can_hold(request));
        MemStack::new(self.0.get_or_insert_with(|| MemBuffer::new(request)))
    }
}
