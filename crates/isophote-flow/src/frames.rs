//! Both frames at one level of a pyramid.

use isophote_raster::{Picture, Plane, luma_of_planes, stretch};

pub(crate) struct Frames {
    pub grey: [Plane; 2],
    /// The first frame's channels, whose edges the flow's should follow.
    pub guide: Vec<Plane>,
}

impl Frames {
    /// The finest level, with the contrast of each frame stretched.
    pub fn new(frames: [Picture; 2]) -> Self {
        let planes = frames.map(|frame| frame.into_parts().0);
        let mut grey = planes.each_ref().map(|planes| luma_of_planes(planes));
        let [mut guide, _] = planes;
        rayon::join(|| grey.chunks_mut(1).for_each(stretch), || stretch(&mut guide));
        Self { grey, guide }
    }

    pub fn size(&self) -> (usize, usize) {
        self.grey[0].dim()
    }

    pub fn resampled(&self, resample: &dyn Fn(&Plane) -> Plane) -> Self {
        Self {
            grey: self.grey.each_ref().map(resample),
            guide: self.guide.iter().map(resample).collect(),
        }
    }
}
