// A square that turns, for as many frames as the last argument says.
import QtQuick

Window {
    property int framesLeft: Number(Qt.application.arguments.slice(-1)[0])

    width: 320
    height: 180
    visible: true
    onFrameSwapped: if (--framesLeft === 0) Qt.quit()

    Rectangle {
        anchors.centerIn: parent
        width: 80
        height: 80
        color: "teal"

        RotationAnimation on rotation { from: 0; to: 360; duration: 2000; loops: Animation.Infinite }
    }
}
