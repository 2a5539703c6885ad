//! `waypace install` and `waypace uninstall`.

use crate::home::{Home, with_home_mounted};

fn uses_layer(home: &Home, variables: &str) -> bool {
    home.ok(&format!("{variables} WAYPACE_LOG=info $CUBE --c 2"))
        .contains("waypace: swapchain of")
}

#[test]
fn an_installed_layer_is_on_only_with_its_variable_and_uninstall_leaves_no_file() {
    let home = Home::new();
    home.ok("$W install && $W install");
    assert!(uses_layer(&home, "WAYPACE=1"));
    assert!(!uses_layer(&home, "") && !uses_layer(&home, "WAYPACE=1 WAYPACE_OFF=1"));
    assert!(
        home.ok("$W uninstall && $W uninstall")
            .contains("not installed")
    );
    assert_eq!(home.ok("ls -A .local/share"), "");
}

#[test]
fn a_folder_with_the_layer_can_be_moved() {
    let home = Home::new();
    home.ok("$W install --to a/b && mv a/b c");
    assert!(uses_layer(
        &home,
        "VK_ADD_LAYER_PATH=$PWD/c VK_INSTANCE_LAYERS=VK_LAYER_WAYPACE_wsi"
    ));
    let manifest = home.ok("$W install --to d --library-path /usr/lib/x.so && cat d/*.json");
    assert!(
        manifest.contains(r#""library_path": "/usr/lib/x.so""#),
        "{manifest}"
    );
}

#[test]
fn a_program_of_another_word_size_skips_the_layer_quietly() {
    let home = Home::new();
    // The loader is 64-bit here, so the manifest plays the odd one out.
    home.ok(r#"$W install && sed -i '/library_arch/s/"64"/"32"/' .local/share/vulkan/*/*.json"#);
    assert_eq!(
        home.ok("WAYPACE=1 WAYPACE_LOG=info $CUBE --c 2"),
        home.ok("$CUBE --c 2")
    );
}

#[test]
fn a_home_that_cannot_hold_the_layer_is_named_with_the_cause() {
    let home = Home::new();
    home.refused(&with_home_mounted("ro", "$W install"), 2, "is read-only");
    home.refused(
        &with_home_mounted("noexec", "$W install"),
        2,
        "is mounted noexec",
    );
    home.refused("HOME= $W install", 2, "set HOME");
}

#[test]
fn a_prefix_that_cannot_hold_the_c_library_is_named_with_the_cause() {
    let home = Home::new();
    home.refused(
        &with_home_mounted("ro", "$W install --sdk $HOME/sdk"),
        2,
        "sdk/lib is read-only",
    );
    home.refused("touch file && $W install --sdk file", 2, "file/lib");
}
