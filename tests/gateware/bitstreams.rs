use std::path::{Path, PathBuf};

use softphy_hdl::bitstream::{Error, check_fresh};

fn committed() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../bitstreams")
}

#[test]
fn the_committed_images_were_built_from_this_design() {
    check_fresh(&committed()).unwrap_or_else(|error| panic!("{error}"));
}

#[test]
fn an_image_of_another_design_or_one_that_was_changed_is_stale() {
    type Edit = fn(Vec<u8>) -> Vec<u8>;
    let edits: [(&str, Edit); 2] = [
        ("componet-cu-v2.bin", |image| image[1..].to_vec()),
        ("manifest.toml", |text| {
            String::from_utf8(text).unwrap().replace("sources_sha256 = \"", "sources_sha256 = \"0").into()
        }),
    ];
    for (name, edit) in edits {
        let copy = tempfile::tempdir().unwrap();
        for file in std::fs::read_dir(committed()).unwrap().map(Result::unwrap) {
            std::fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
        }
        let path = copy.path().join(name);
        std::fs::write(&path, edit(std::fs::read(&path).unwrap())).unwrap();
        assert!(matches!(check_fresh(copy.path()), Err(Error::Stale { .. })), "{name}");
    }
}
